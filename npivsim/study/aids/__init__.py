"""What helps to write a study: a file to start from, an outline, and the JSON Schema."""

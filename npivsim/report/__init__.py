"""Tables, figures and the report page, from a result folder."""

# Serves a user's estimators to r_session.py, which describes the exchange.
# Nothing here is in the global environment, so the user's code may clear or redefine what it likes.
local(envir = new.env(parent = baseenv()), {
  folder <- commandArgs(trailingOnly = TRUE)[1]
  curves <- new.env()  # The functions that estimators have returned, by handle.
  handles <- 0L
  warned <- character()

  read_value <- function(con) {
    head <- readBin(con, "integer", 3)
    switch(head[1],
      NULL,
      readBin(con, "double", head[2]),
      matrix(readBin(con, "double", head[2] * head[3]), head[2], head[3]),
      `Encoding<-`(rawToChar(readBin(con, "raw", head[2])), "UTF-8"),
      head[2] == 1,
      lapply(seq_len(head[2]), function(k) read_value(con)),
      {
        keys <- unlist(read_value(con))
        `names<-`(read_value(con), keys)
      }
    )
  }

  write_value <- function(value, con) {
    head <- function(kind, size = 0) writeBin(as.integer(c(kind, size, 0)), con)
    if (is.null(value)) {
      head(1)
    } else if (is.function(value)) {
      handles <<- handles + 1L
      curves[[as.character(handles)]] <- value
      head(8, handles)
    } else if (is.list(value) && !is.null(names(value))) {
      head(7)
      write_value(as.list(names(value)), con)
      write_value(unname(as.list(value)), con)
    } else if (is.list(value)) {
      head(6, length(value))
      for (part in value) write_value(part, con)
    } else if (is.character(value)) {
      bytes <- charToRaw(paste(value, collapse = " "))
      head(4, length(bytes))
      writeBin(bytes, con)
    } else {
      head(2, length(value))
      writeBin(as.double(value), con)
    }
  }

  # R gives intervals as two columns, as confint() does, or as a list.
  as_pair <- function(ends) {
    if (length(dim(ends)) == 2) ends <- as.data.frame(as.matrix(ends))
    ends <- as.list(ends)
    unname(if (setequal(names(ends), c("lower", "upper"))) ends[c("lower", "upper")] else ends)
  }

  describe <- function(name) {
    f <- get0(name, globalenv(), inherits = FALSE)
    parameters <- if (is.function(f)) as.list(formals(f))
    if (!identical(names(parameters)[1:4], c("y", "x", "z", "w"))) return(NULL)
    options <- parameters[setdiff(names(parameters)[-(1:4)], "...")]
    list(
      name = name,
      options = as.list(names(options)),
      defaults = lapply(unname(options), function(default) paste(deparse(default), collapse = "")),
      tuning = as.list(attr(f, "tuning")),
      depends = as.list(unname(attr(f, "depends")))
    )
  }

  actions <- list(
    load = function(text, path) {
      code <- parse(text = text, srcfile = path, keep.source = FALSE, encoding = "UTF-8")
      eval(code, globalenv())
      assigns <- function(e) is.call(e) && deparse(e[[1]])[1] %in% c("<-", "=", "<<-")
      assigned <- vapply(Filter(assigns, as.list(code)), function(e) deparse(e[[2]])[1], "")
      lapply(grep("^[^.]", unique(assigned), value = TRUE), describe)
    },
    fit = function(name, arguments) {
      arguments <- lapply(arguments, function(each) if (is.list(each)) unlist(each) else each)
      # The call names its arguments, so that an error message does not print all their values.
      call <- as.call(c(as.name(name), sapply(names(arguments), as.name, simplify = FALSE)))
      found <- eval(call, list2env(arguments, parent = globalenv()))
      if (!is.list(found) || is.null(names(found))) {
        stop(name, " must return a named list, such as list(beta = , phi = )", call. = FALSE)
      }
      found <- Filter(Negate(is.null), as.list(found))
      for (key in intersect(names(found), c("p_values", "extras"))) {
        found[key] <- list(if (length(found[[key]])) as.list(found[[key]]))
      }
      if ("beta_interval" %in% names(found)) found$beta_interval <- as_pair(found$beta_interval)
      band <- found[["phi_band"]]
      if (is.function(band)) found$phi_band <- function(points) as_pair(band(points))
      found
    },
    curve = function(handle, points) {
      curve <- curves[[handle]]
      curve(points)
    }
  )

  explain <- function(condition) {
    call <- deparse(conditionCall(condition))[1]
    place <- if (call != "NULL" && !grepl("^(eval|parse)\\(", call)) paste(" in", call)
    paste0(place, ": ", conditionMessage(condition))
  }

  warn_once <- function(condition) {
    text <- explain(condition)
    if (!text %in% warned && length(warned) < 20) {
      warned <<- c(warned, text)
      cat("R warning", text, "\n", sep = "", file = stderr())
    }
    tryInvokeRestart("muffleWarning")
  }

  # Connections are opened anew each time, since the user's code may close them all.
  using <- function(path, mode, work) {
    con <- file(path, mode)
    on.exit(close(con))
    work(con)
  }

  answer <- function(value) {
    force(value)
    using(file.path(folder, "reply"), "wb", function(con) write_value(value, con))
  }

  while (length(mark <- using("stdin", "r", function(con) readLines(con, 1)))) {
    request <- using(file.path(folder, "request"), "rb", read_value)
    rm(list = as.character(request$forget), envir = curves)
    set.seed(request$seed)
    tryCatch(
      withCallingHandlers(
        answer(list(value = do.call(actions[[request$action]], request$arguments))),
        warning = warn_once
      ),
      packageNotFoundError = function(condition) answer(list(lacking = explain(condition))),
      error = function(condition) answer(list(error = explain(condition)))
    )
    sink(type = "message")
    cat(mark, "\n", sep = "", file = stderr())
  }
})

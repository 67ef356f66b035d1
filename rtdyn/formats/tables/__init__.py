"""Text tables: the parser that every table goes through, and frames read from one."""

"""The report and the pages, from one set of templates."""

"""What people touch: the command line, the API, the pages and the exports."""

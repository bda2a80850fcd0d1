"""The command line. Each command imports what it uses, so that start-up stays short."""

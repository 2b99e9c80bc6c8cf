"""The matnc command: one thin module for each subcommand."""

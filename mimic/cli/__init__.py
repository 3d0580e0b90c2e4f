"""The command line. Commands only parse, call the API and print."""

"""The language in which the command line and saved files give problems."""

"""One module per stage. Each reads its section, calls the science, and adds to the results."""

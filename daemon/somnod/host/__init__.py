"""What differs between computers: clocks, folders, private files, the terminal and sleep."""

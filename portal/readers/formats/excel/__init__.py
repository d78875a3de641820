"""Excel files, whose three formats keep cells differently but format them alike."""

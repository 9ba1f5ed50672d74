"""`Result`, and the folder that it is saved as."""

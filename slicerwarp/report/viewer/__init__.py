"""The report's viewer: the volumes and places that it is given, and the script and style that show them."""

"""Folders on SMB shares. The modules that import `channel` need the extra `shares`."""

"""Folders on SMB shares. Only `address`, `acl` and `tree` can be imported without the extra `shares`."""

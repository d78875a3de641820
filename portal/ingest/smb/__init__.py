"""Folders on SMB shares. What imports `channel` needs the extra `shares`."""

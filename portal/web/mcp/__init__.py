"""The Model Context Protocol, through which AI assistants search."""

"""The demo: a fictional company, and a mock of its SharePoint."""

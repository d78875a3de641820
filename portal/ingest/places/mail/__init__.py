"""A mailbox, of which each message is a document."""

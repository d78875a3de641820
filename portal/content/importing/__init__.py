"""What every way in shares, and JSONL: from a file or a record to stored documents."""

"""What the Push API does with the documents and identities that it is sent."""

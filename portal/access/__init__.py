"""Who may see what: identities, permission models and the Viewer."""

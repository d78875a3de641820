"""The people who can sign in: accounts, sessions and single sign-on."""

"""What server and client share: the protocol, its errors, and how a server is reached."""

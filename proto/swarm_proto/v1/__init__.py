"""Version 1 of the protocol: the .proto files, and the code that generate.sh makes of them."""

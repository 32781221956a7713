version: v2
lint:
  use:
    - STANDARD
  except:
    # The folder is the Python package swarm_proto, since `swarm` is the core's name.
    - PACKAGE_DIRECTORY_MATCH
breaking:
  use:
    - FILE

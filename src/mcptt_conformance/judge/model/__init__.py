"""What the specifications require, as pure tables and functions. Nothing here knows of packets or evidence."""

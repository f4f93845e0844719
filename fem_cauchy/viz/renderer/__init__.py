"""What runs in the child process that renders, with PyVista. Internal."""

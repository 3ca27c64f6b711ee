"""The commands: options in, library call, result out. Heavy modules are imported only when a command runs."""

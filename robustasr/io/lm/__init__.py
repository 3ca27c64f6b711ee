"""Language model files: ARPA, Sphinx's binary trie, and our compiled form."""

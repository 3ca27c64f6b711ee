"""Lexicons, grammars, kana, and mora and triphone labels."""

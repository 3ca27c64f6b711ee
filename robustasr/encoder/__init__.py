"""Whisper's encoder, frozen: finding its weights, and running it on audio of any length."""

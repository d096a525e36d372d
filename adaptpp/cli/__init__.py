"""The adaptpp command."""

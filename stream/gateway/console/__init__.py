"""The risk desk's console: its page, and the routes that the page reads and acts through."""

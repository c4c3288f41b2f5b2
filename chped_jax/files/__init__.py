"""Users' files in and out. A reader gives `checks` a System, and adds the place to what it finds."""

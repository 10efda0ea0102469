"""What a site's column names and values stand for."""

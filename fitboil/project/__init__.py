"""Projects, which rebuild a whole analysis from one file, and studies, which are projects with claims."""

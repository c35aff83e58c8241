"""The page's addresses. `somnod.web.app` puts each behind the token and the origin checks."""

"""Hide the credentials in addresses such as s3://KEY:SECRET@bucket/study."""

import re

# A scheme, or the usual slips in typing that of S3.
_SCHEME = r"(?:[a-z][a-z0-9+.-]*://|\bs3a?(?:[:;]/*|//))"
# A bucket's name has no colon, so one that is not followed by an @ begins a secret too.
_WITH_SECRET = re.compile(
    rf"(?is)({_SCHEME})(?:[^?]*@|[^/?]*:.*@)|(s3a?(?:[:;]/*+|//))(?=[^/?@]*:)[^@]*$"
)


def is_mistyped_address(text: str) -> bool:
    return "://" not in text and bool(re.match(r"(?i)\s*s3a?([:;]|//)", text))


def without_credentials(text: str) -> str:
    """Return an address without its user, password and options. Other text stays as it is."""
    if not re.search(f"(?i){_SCHEME}", text):
        return text
    return _WITH_SECRET.sub(lambda found: found[1] or f"{found[2]}***", text).partition("?")[0]

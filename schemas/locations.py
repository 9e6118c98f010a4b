"""Telling a place on S3 from a path."""

S3 = "s3://"


def is_s3(location: str) -> bool:
    return location.startswith(S3)


def bucket_and_key(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix(S3).partition("/")
    return bucket, key

"""S3 through s3fs, with errors that say what to do. The endpoint and credentials come from the environment."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from botocore import exceptions
from s3fs import S3FileSystem
from s3fs.core import S3_RETRYABLE_ERRORS

from inforce.infrastructure.credentials import SECRET_BLOCK, redacted
from inforce.infrastructure.retries import PassingError
from inforce.infrastructure.secret_blocks import revealed
from inforce_schemas.errors import InforceError, InputError

_CREDENTIALS = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, here and on every worker"
_FULL = ("QuotaExceeded", "XMinioStorageFull", "InsufficientStorage")


class S3(S3FileSystem):  # type: ignore[misc]
    """Every request goes through `_call_s3`, but the body of an object is read after it has returned."""

    read_timeout = 60

    async def _call_s3(self, method: str, *arguments: Any, **keys: Any) -> Any:
        with _explained(f"{keys.get('Bucket', '')}/{keys.get('Key') or keys.get('Prefix', '')}"):
            return await super()._call_s3(method, *arguments, **keys)

    async def _cat_file(self, path: str, *arguments: Any, **keys: Any) -> Any:
        with _explained(path):
            return await super()._cat_file(path, *arguments, **keys)


def s3_filesystem() -> S3:
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        if os.environ.get(name, "").startswith(SECRET_BLOCK):
            os.environ[name] = revealed(os.environ[name])
    # A cached listing would hide what other workers write. A fault that lasts is left to the stage's own retries.
    return S3(use_listings_cache=False, config_kwargs={"retries": {"mode": "standard", "max_attempts": 2}})


@contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except (exceptions.ConnectionError, *S3_RETRYABLE_ERRORS) as error:
        raise PassingError(f"s3://{path}: the store does not answer ({redacted(str(error))})") from None
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError):
        raise InputError(f"s3://{path}: there are no credentials. {_CREDENTIALS}") from None
    except (exceptions.BotoCoreError, ValueError) as error:
        reason = redacted(str(error)).partition(": Bucket name must")[0]
        raise InputError(f"s3://{path}: {reason}. Correct the URI or the AWS_ settings") from None
    except OSError as error:
        response = getattr(error.__cause__, "response", {})
        code, status = response.get("Error", {}).get("Code"), response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if code == "NoSuchBucket":
            raise InputError(f"s3://{path}: there is no such bucket. Create it, or correct the URI") from None
        if code in _FULL or status == 507:
            raise InforceError(f"s3://{path}: no room to write ({code}). Free some space and run again") from None
        if status in (408, 429) or (status or 0) >= 500 or code == "RequestTimeout":
            raise PassingError(f"s3://{path}: the store does not answer (status {status})") from None
        if isinstance(error, PermissionError):
            raise InputError(f"s3://{path}: access is refused ({code}). {_CREDENTIALS}") from None
        raise

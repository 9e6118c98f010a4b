"""A value on disk. Steps hand each other these, so that nothing large passes through the orchestrator."""

import hashlib
import pickle
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar, cast

Value = TypeVar("Value")
_DIGEST_BYTES = 32


@dataclass(frozen=True)
class Saved(Generic[Value]):
    path: Path

    def load(self) -> Value:
        return cast(Value, pickle.loads(memoryview(self.path.read_bytes())[_DIGEST_BYTES:]))

    @property
    def is_whole(self) -> bool:
        """False where it is absent, or a crash or a full disk cut it short."""
        if not self.path.is_file():
            return False
        content = memoryview(self.path.read_bytes())
        return content[:_DIGEST_BYTES] == hashlib.sha256(content[_DIGEST_BYTES:]).digest()


def save(value: Value, path: Path) -> Saved[Value]:
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Aside and then renamed: a cluster may repeat a task while another is reading its result.
    aside = path.with_name(f"{path.name}.{secrets.token_hex(4)}")
    try:
        with aside.open("wb") as file:
            file.write(hashlib.sha256(content).digest())
            file.write(content)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
    return Saved(path)

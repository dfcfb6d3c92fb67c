"""Types of the flows' parameters, which Prefect checks and shows."""

from typing import Annotated

from pydantic import Field, SecretStr

from kpi.addresses import without_credentials

Count = Annotated[int, Field(ge=1)]


class StoreAddress(SecretStr):
    """A store's location, which Prefect records without its credentials."""

    def __str__(self) -> str:
        return without_credentials(self.get_secret_value())

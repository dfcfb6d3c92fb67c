"""The stores that a recurring study has written, oldest first.

Their names are in a folder beside them, so the series outlasts the Prefect server's records.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kpi.errors import InputError
from kpi.progress import Notify
from kpi.store import Store, open_store
from kpi.store.folder import TEMPORARY, Folder
from kpi.store.layout import MANIFEST, is_store_file
from kpi.store.lease import Lease, Pause
from kpi.study.store_report import REPORT, report_inventory
from kpi.wording import quote_all

_STORES = "stores.txt"


def location_under(stores: str, name: str) -> str:
    base, mark, options = stores.partition("?") if "://" in stores else (stores, "", "")
    return f"{base.rstrip('/') or '.'}/{name}{mark}{options}"


class Series:
    def __init__(self, stores: str, record: Folder, newest: str) -> None:
        self._stores, self._record, self._newest = stores, record, newest
        listed = record.read(_STORES)
        names = listed.to_pybytes().decode(errors="replace").split() if listed else []
        # Only a plain name can be a store beside the record.
        self._earlier = [name for name in names if name != newest and _is_plain(name)]
        self._save()

    def last_store(self) -> Store | None:
        """The latest earlier store that was finished or, if none was, the latest that opens."""
        unfinished = None
        for name in reversed(self._earlier):
            with suppress(InputError):
                store = open_store(location_under(self._stores, name))
                if not store.missing():
                    return store
                unfinished = unfinished or store
        return unfinished

    def delete_all_but(self, count: int, notify: Notify) -> list[str]:
        """Delete the earlier stores but for this many of the latest, and return their names.

        A store that holds a file which no study wrote is kept whole.
        """
        deleted = []
        for name in self._earlier[: max(len(self._earlier) - count, 0)]:
            if (store := Folder(location_under(self._stores, name))).is_file(MANIFEST):
                if foreign := _foreign_files(store):
                    notify(f"The old store {store} is kept: no study wrote {quote_all(foreign)}.")
                    continue
                store.delete_folder("")
                deleted.append(name)
            self._earlier.remove(name)
            self._save()
        return deleted

    def _save(self) -> None:
        names = [*self._earlier, self._newest]
        self._record.write({_STORES: "".join(f"{name}\n" for name in names).encode()})


@contextmanager
def next_in_series(
    stores: str, series: str, name: str, notify: Notify, pause: Pause | None = None
) -> Iterator[Series]:
    """Add a store's name to a series, once no other study of that series is running."""
    record = Folder(location_under(stores, f"_series/{series}"))
    record.make(TEMPORARY)
    lease = Lease(record)
    try:
        lease.take(notify, pause)
        yield Series(stores, record, name)
    finally:
        lease.release()


def _foreign_files(store: Folder) -> list[str]:
    report, within = report_inventory(store), f"{REPORT}/"
    return [
        path
        for path in store.files()
        if not (
            is_store_file(path) or (path.startswith(within) and report.is_own(path[len(within) :]))
        )
    ]


def _is_plain(name: str) -> bool:
    return name.replace("-", "").replace("_", "").isalnum()

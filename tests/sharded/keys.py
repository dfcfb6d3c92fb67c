import dask.config


def configure_keys_of(client, monkeypatch):
    """Put a cluster's keys into Dask's settings, so that a second client gets in by its address."""
    keys = client.security.get_tls_config_for_role("client")
    settings = dask.config.get("distributed.comm.tls")
    monkeypatch.setitem(settings, "ca-file", keys["ca_file"])
    monkeypatch.setitem(settings, "client", {"cert": keys["cert"], "key": keys["key"]})

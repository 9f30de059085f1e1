"""Certificates and the access file, changed under a running server."""

import json
from datetime import UTC, datetime, timedelta

import pytest
import trustme

import basepoint
from basepoint import Tls
from basepoint_service.server.reloading import Reloaded
from tests.server.helpers import entry, issue, token, wait_for_metric
from tests.support.server import Server

EXPIRY = "certificate_expiry_timestamp_seconds"


def in_days(days):
    return datetime.now(UTC).replace(microsecond=0) + timedelta(days=days)


def allow(folder, *identities):
    (folder / "access.json").write_text(json.dumps({"identities": identities}))


@pytest.fixture(scope="module", params=["grpc", "http"])
def guarded(tmp_path_factory, request):
    folder, authority = tmp_path_factory.mktemp("reloading"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.cert_pem.write_to_path(folder / "callers.pem")
    own = issue(authority, folder, "127.0.0.1")
    allow(folder, entry("kept", "admin"), entry("old", "read"), entry("narrowed", "read"))
    flags = ("--tls-cert", own.cert_file, "--tls-key", own.key_file, "--plant", "coal4")
    flags += ("--tls-client-ca", "callers.pem", "--access-file", "access.json")
    with Server(folder, *flags, http=True) as server:
        server.protocol = request.param
        server.authority, server.tls = authority, issue(authority, folder, "caller.test")
        yield server


def caller(server, name="kept", tls=None):
    return server.client(server.protocol, tls=tls or server.tls, token=token(name), retry_s=0)


def reload(server, files, change):
    before = len([each for each in server.log("reloaded") if each["files"] == files])
    change()
    server.wait_for(
        lambda: [e for e in server.log("reloaded") if e["files"] == files][before:], 120
    )


@pytest.mark.long
def test_a_new_access_file_applies_to_open_connections_and_watches(guarded):
    with (
        caller(guarded) as kept,
        caller(guarded, "old") as old,
        caller(guarded, "narrowed") as narrowed,
    ):
        kept.dispatch("coal4", 1000)
        watches = [each.watch_dispatches("coal4", 0) for each in (kept, old, narrowed)]
        assert [next(watch).revision for watch in watches] == [1, 1, 1]

        (guarded.folder / "access.json").write_text("identities: [")
        wait_for_metric(guarded, "reload_failing", 1, files="access")
        assert old.list_plants().plants
        assert "access.json" in guarded.wait_for(lambda: guarded.log("not reloaded"))[-1]["error"]

        now = entry("kept", "admin"), entry("new", "read"), entry("narrowed", "read", plants=["p"])
        reload(guarded, "access", lambda: allow(guarded.folder, *now))
        assert guarded.metric("basepoint_reload_failing") == 0
        kept.dispatch("coal4", 1000)
        assert next(watches[0]).revision == 2
        for refused in (old.list_plants, lambda: next(watches[1])):
            with pytest.raises(basepoint.UnauthenticatedError):
                refused()
        with pytest.raises(basepoint.PermissionDeniedError):
            next(watches[2])
    with caller(guarded, "new") as new:
        assert new.list_plants().plants


@pytest.mark.long
def test_an_expired_certificate_shows_and_is_renewed_without_a_restart(guarded):
    def renew(days):
        """The log can lag the metric, and a later test would take that line for its own."""
        end, arguments = in_days(days), (guarded.authority, guarded.folder, "127.0.0.1")
        reload(guarded, "tls", lambda: issue(*arguments, not_after=end))
        wait_for_metric(guarded, EXPIRY, end.timestamp(), certificate="server")

    with guarded.client(tls=guarded.tls, token=token("kept"), retry_s=0) as connected:
        assert connected.is_serving()
        renew(days=-1)
        guarded.wait_for(lambda: guarded.get("/readyz")[0] == 503, 120)
        guarded.wait_for(lambda: guarded.log("the certificate has expired: renew --tls-cert"), 120)
        with caller(guarded) as new, pytest.raises(basepoint.UnavailableError):
            new.list_plants()
        assert not connected.is_serving()
        assert connected.dispatch("coal4", 1000).revision, "the plant must go on"
    renew(days=30)
    guarded.wait_until_ready()

    trustme.CA().private_key_pem.write_to_path(guarded.folder / "127.0.0.1.key")
    wait_for_metric(guarded, "reload_failing", 1, files="tls")
    with caller(guarded) as new:
        assert new.is_serving()
    renew(days=60)
    assert guarded.metric("basepoint_reload_failing", files="tls") == 0


@pytest.mark.long
def test_a_new_authority_for_callers_replaces_the_old(guarded, tmp_path):
    """Last, as it locks the usual caller out."""
    authority = trustme.CA()
    issued = issue(authority, tmp_path, "caller.test")
    reload(guarded, "tls", lambda: authority.cert_pem.write_to_path(guarded.folder / "callers.pem"))
    with caller(guarded, tls=Tls(guarded.tls.ca_file, issued.cert_file, issued.key_file)) as new:
        assert new.list_plants().plants
    with caller(guarded) as old, pytest.raises(basepoint.UnavailableError):
        old.list_plants()
    assert guarded.metric(f"basepoint_{EXPIRY}", certificate="client_ca") > in_days(1).timestamp()


def test_a_file_is_taken_once_it_has_stopped_changing_and_kept_while_it_is_missing(tmp_path):
    (file := tmp_path / "file").write_text("first")
    reloaded, seen = Reloaded("file", [file], file.read_text), []
    for text in ("sec", "second", "second", None, None, "second", "second"):
        file.write_text(text) if text else file.unlink(missing_ok=True)
        reloaded.check()
        seen.append((reloaded.value, reloaded.is_failing))
    well, failing = [("second", False)], [("second", True)]
    assert seen == [("first", False)] * 2 + well * 2 + failing * 2 + well

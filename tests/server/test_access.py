"""Every RPC, tried with no identity, with wrong ones, and with each role."""

import asyncio
import hashlib
import json
from dataclasses import replace
from types import SimpleNamespace

import grpc
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

import basepoint
from basepoint import Tls
from basepoint.plant_files import BadFileError
from basepoint.v1 import service_pb2
from basepoint_service.cli.main import main
from basepoint_service.server.access import Access
from basepoint_service.server.listeners import check_exposure
from basepoint_service.server.settings import SecuritySettings, StartupError
from tests.server.helpers import coal4, entry, issue, token
from tests.support.server import Server

ROLES = ["read", "dispatch", "admin"]
CALLS = {
    "Dispatch": ("dispatch", lambda c, p: c.dispatch(p, 1000)),
    "Dispatch dry": ("read", lambda c, p: c.dispatch(p, 1000, dry_run=True)),
    "ParetoFront": ("read", lambda c, p: c.pareto_front(p, 1000, max_points=2)),
    "Schedule": ("read", lambda c, p: c.schedule(p, [1000])),
    "ReplayDispatch": ("read", lambda c, p: c.replay_dispatch(p)),
    "PutPlant": ("admin", lambda c, p: c.put_plant(coal4(p))),
    "GetPlant": ("read", lambda c, p: c.get_plant(p)),
    "GetState": ("read", lambda c, p: c.get_state(p)),
    "ResetState": ("admin", lambda c, p: c.reset_state(p)),
    "ListDispatches": ("read", lambda c, p: next(c.list_dispatches(p))),
    "WatchDispatches": ("read", lambda c, p: next(c.watch_dispatches(p, 0))),
    "ListPlantChanges": ("read", lambda c, p: c.list_plant_changes(p)),
    "DeletePlant": ("admin", lambda c, p: c.delete_plant(p)),
    "Dispatch inline": ("read", lambda c, p: c.dispatch(coal4(p), 1000)),
    "ListPlants": ("read", lambda c, p: c.list_plants()),
    "ListSolvers": ("read", lambda c, p: c.list_solvers()),
}
"""The least role for each call, and the call on a plant."""
OF_NO_STORED_PLANT = {"Dispatch inline", "ListPlants", "ListSolvers"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Mutual TLS and an access file. `tls` has a certificate that the file does not list."""
    folder, authority = tmp_path_factory.mktemp("guarded"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    own = issue(authority, folder, "127.0.0.1")
    identities = [entry(role, role) for role in ROLES] + [
        entry("limited", "admin", plants=["own"]),
        {"name": "scada", "role": "dispatch", "certificate_name": "scada.test"},
    ]
    (folder / "access.json").write_text(json.dumps({"identities": identities}))
    flags = ("--tls-cert", own.cert_file, "--tls-key", own.key_file, "--tls-client-ca", own.ca_file)
    with Server(folder, *flags, "--access-file", "access.json", http=True) as server:
        server.authority, server.tls = authority, issue(authority, folder, "unlisted.test")
        server.scada_tls = issue(authority, folder, "scada.test")
        yield server


def as_caller(server, name, protocol="grpc"):
    return server.client(protocol, tls=server.tls, token=name and token(name), retry_s=0)


def outcomes(server, client, plant):
    """The code that each call gets, on a plant that has a dispatch."""
    with as_caller(server, "admin") as admin:
        admin.put_plant(coal4(plant))
        admin.dispatch(plant, 1000)
    codes = {}
    with client:
        for name, (_, call) in CALLS.items():
            try:
                call(client, plant)
                codes[name] = "OK"
            except basepoint.BasepointError as error:
                codes[name] = error.code.name
    return codes


def allowed_for(role):
    return {
        name: "OK" if ROLES.index(role) >= ROLES.index(least) else "PERMISSION_DENIED"
        for name, (least, _) in CALLS.items()
    }


def test_the_table_has_every_rpc():
    methods = service_pb2.DESCRIPTOR.services_by_name["DispatchService"].methods_by_name
    assert {name.split()[0] for name in CALLS} == set(methods)


@pytest.mark.parametrize("role", ROLES)
def test_each_role(guarded, protocol, role):
    assert outcomes(guarded, as_caller(guarded, role, protocol), role) == allowed_for(role)


@pytest.mark.parametrize("name", [None, "nobody"])
def test_no_identity_and_a_wrong_one(guarded, protocol, name):
    caller = as_caller(guarded, name, protocol)
    assert set(outcomes(guarded, caller, "p").values()) == {"UNAUTHENTICATED"}


def test_a_certificate_is_an_identity_unless_it_comes_with_a_wrong_token(guarded, protocol):
    scada = guarded.client(protocol, tls=guarded.scada_tls, timeout_s=120)
    assert outcomes(guarded, scada, "p") == allowed_for("dispatch")
    confused = guarded.client(protocol, tls=guarded.scada_tls, token="wrong")
    assert set(outcomes(guarded, confused, "p").values()) == {"UNAUTHENTICATED"}


def test_an_identity_limited_to_its_plants(guarded, protocol):
    assert outcomes(guarded, as_caller(guarded, "limited", protocol), "own") == allowed_for("admin")
    codes = outcomes(guarded, as_caller(guarded, "limited", protocol), "other")
    assert {
        name for name, code in codes.items() if code != "PERMISSION_DENIED"
    } == OF_NO_STORED_PLANT
    with as_caller(guarded, "limited", protocol) as limited:
        limited.put_plant(coal4("own"))
        assert [plant.id for plant in limited.list_plants().plants] == ["own"]
        with pytest.raises(basepoint.PermissionDeniedError):
            limited.get_state("does not exist")


def test_only_a_certificate_of_the_authority_gets_a_connection(guarded, protocol, tmp_path):
    forged = replace(issue(trustme.CA(), tmp_path, "scada.test"), ca_file=guarded.tls.ca_file)
    wrong_name = replace(guarded.tls, server_name="another.test")
    for tls in (None, Tls(guarded.tls.ca_file), forged, wrong_name):
        client = guarded.client(protocol, tls=tls, token=token("admin"), retry_s=0)
        with client, pytest.raises(basepoint.UnavailableError):
            client.list_plants()


def without_alternative_names(pem, authority):
    old = x509.load_pem_x509_certificate(pem)
    builder = (
        x509.CertificateBuilder(old.issuer, old.subject, old.public_key(), old.serial_number)
        .not_valid_before(old.not_valid_before_utc)
        .not_valid_after(old.not_valid_after_utc)
    )
    key = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    return builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def test_a_certificate_has_the_same_name_over_both_protocols(guarded, protocol, tmp_path):
    def name_of(*names, common_name):
        leaf = guarded.authority.issue_cert(*names or ["dropped"], common_name=common_name)
        pem = leaf.cert_chain_pems[0].bytes()
        pem = pem if names else without_alternative_names(pem, guarded.authority)
        (file := tmp_path / "caller.pem").write_bytes(leaf.private_key_pem.bytes() + pem)
        tls = replace(guarded.tls, cert_file=file, key_file=file)
        with (
            guarded.client(protocol, tls=tls) as client,
            pytest.raises(basepoint.UnauthenticatedError) as raised,
        ):
            client.list_plants()
        return str(raised.value).split("'")[1]

    assert name_of("a.test", "b.test", common_name="scada.test") == "a.test"
    assert name_of(common_name="only common") == "only common"
    for name in ("192.0.2.7", "2001:db8::7", "ems@example.org"):
        assert name_of(name, common_name="scada.test") == name


def test_health_needs_no_identity_and_reflection_does(guarded):
    with as_caller(guarded, None) as client:
        assert client.is_serving()
    tls, requests = guarded.tls, [ServerReflectionRequest(list_services="")]
    files = (file.read_bytes() for file in (tls.ca_file, tls.key_file, tls.cert_file))
    with grpc.secure_channel(guarded.address, grpc.ssl_channel_credentials(*files)) as channel:
        reflect = ServerReflectionStub(channel).ServerReflectionInfo
        assert reflect(iter(requests)).code() == grpc.StatusCode.UNAUTHENTICATED
        metadata = [("authorization", f"bearer {token('read')}")]
        assert (
            len(next(reflect(iter(requests), metadata=metadata)).list_services_response.service)
            == 3
        )


def test_records_and_the_log_name_the_caller_and_hold_no_token(guarded):
    async def dispatch():
        async with basepoint.AsyncClient(
            guarded.address, tls=guarded.tls, token=token("dispatch")
        ) as client:
            await client.dispatch("audited", 1000, request_id="find-me")

    with as_caller(guarded, "admin") as admin:
        admin.put_plant(coal4("audited"))
        asyncio.run(dispatch())
        admin.reset_state("audited")
        assert next(admin.list_dispatches("audited")).caller == "dispatch"
        assert admin.get_plant("audited").caller == "admin"
        assert [each.caller for each in admin.list_plant_changes("audited").changes] == [
            "admin"
        ] * 2
    (line,) = guarded.wait_for(
        lambda: [each for each in guarded.log() if each.get("request_id") == "find-me"]
    )
    assert (line["caller"], line["plant"], line["revision"]) == ("dispatch", "audited", 1)
    assert "secret-of" not in guarded.log_file.read_text()


def test_the_command_line_under_mutual_tls_and_tokens(guarded, monkeypatch, capsys):
    def status(*command):
        tls = guarded.tls
        files = (
            "--ca-cert",
            tls.ca_file,
            "--client-cert",
            tls.cert_file,
            "--client-key",
            tls.key_file,
        )
        with pytest.raises(SystemExit) as raised:
            main([*command, "--server", guarded.address, *map(str, files)])
        return raised.value.code

    assert (status("health"), status("plant", "list")) == (0, 1)
    assert "is not listed" in capsys.readouterr().err
    monkeypatch.setenv("BASEPOINT_TOKEN", token("read"))
    assert (status("plant", "list"), status("plant", "put", "coal4")) == (0, 1)


@pytest.mark.parametrize(
    ("identities", "cause"),
    [
        ([], "at least one caller"),
        ([entry("a", "root")], "read, dispatch or admin"),
        ([entry("a", "read", plant=["p"])], "unknown key 'plant'"),
        ([entry("a", "read", plants=None)], "expected a list"),
        ([entry("a", "read", plants="p")], "expected a list"),
        ([entry("a", "read"), entry("a", "admin")], "the same token"),
        ([entry("a", "read", token_sha256="secret-of-a")], "64 hexadecimal digits"),
        ([entry("a", "read", token_sha256=hashlib.sha256().hexdigest())], "an empty token"),
        ([entry("a", "read", certificate_name="a.test")], "only with --tls-client-ca"),
        ([{"name": "a", "role": "read"}], "give token_sha256 or certificate_name"),
    ],
)
def test_a_doubtful_access_file_is_refused(tmp_path, identities, cause):
    (file := tmp_path / "access.json").write_text(json.dumps({"identities": identities}))
    with pytest.raises(BadFileError, match=cause) as raised:
        Access(file, mutual_tls=False)
    assert "secret-of" not in str(raised.value)


TLS = {"tls_cert": "cert", "tls_key": "key"}


@pytest.mark.parametrize(
    ("listen", "metrics", "security", "refusal"),
    [
        ("[::1]:1", "localhost:1", {}, None),
        ("0.0.0.0:1", "127.0.0.1:1", {}, "--insecure"),
        ("[::]:1", "127.0.0.1:1", TLS, "--insecure"),
        ("0.0.0.0:1", "127.0.0.1:1", {"access_file": "f"}, "--insecure"),
        ("127.0.0.1.test:1", "127.0.0.1:1", {"insecure_metrics": True}, "--insecure"),
        ("0.0.0.0:1", "127.0.0.1:1", TLS | {"access_file": "f"}, None),
        ("0.0.0.0:1", "0.0.0.0:1", TLS | {"tls_client_ca": "ca"}, "--insecure-metrics"),
        ("0.0.0.0:1", "0.0.0.0:1", TLS | {"tls_client_ca": "ca", "insecure_metrics": True}, None),
        ("0.0.0.0:1", "0.0.0.0:1", {"insecure": True}, None),
        ("127.0.0.1:1", "127.0.0.1:1", {"tls_client_ca": "ca"}, "needs --tls-cert"),
        ("127.0.0.1:1", "127.0.0.1:1", {"tls_cert": "cert"}, "together"),
        (":50051", "127.0.0.1:1", {}, "HOST:PORT"),
        ("127.0.0.1:65536", "127.0.0.1:1", {}, "HOST:PORT"),
    ],
)
def test_exposure_beyond_loopback_must_be_protected_or_asked_for(
    listen, metrics, security, refusal
):
    """Only the settings are judged: nothing is bound."""
    settings = SimpleNamespace(
        listen=listen,
        http_listen=None,
        metrics_listen=metrics,
        security=SecuritySettings(**security),
    )
    if refusal is None:
        assert check_exposure(settings) is None
    else:
        with pytest.raises(StartupError, match=refusal):
            check_exposure(settings)

"""One OPC UA session: reads the configured nodes, and writes each in its own data type."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.crypto import security_policies

from basepoint.bridge.config import Config, Tag
from basepoint.bridge.credentials import read_credentials
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import Sample

Value = bool | int | float | str

_REQUEST_TIMEOUT_S = 5.0
_SESSION_TIMEOUT_MS = 60_000  # A server allows few sessions, so a lost one must not linger.
_NODES_IN_A_REQUEST = 100
_UNKNOWN_NODE = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid")


class Link:
    """Any failure of the connection closes it, and `connect` opens a new one."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._credentials = read_credentials(config.opcua)
        self._client: Any = None
        self._node_ids: dict[Tag, Any] = {}
        self.types: dict[Tag, str] = {}  # Of the nodes to write: "Double", "Int16" and so on.

    @property
    def connected(self) -> bool:
        return self._client is not None

    async def connect(self) -> None:
        """Namespaces and types are looked up each time, as a restarted server may renumber them."""
        async with self._guard():
            self._client = client = await self._new_client()
            await client.connect()
            namespaces = await client.get_namespace_array()
            tags = [*self._config.inputs(), *self._config.outputs()]
            self._node_ids = {tag: _node_id(tag, namespaces) for tag in tags}
            data_types = await self._attributes(tags, ua.AttributeIds.DataType)
            for tag, found in data_types.items():
                if found.StatusCode.name in _UNKNOWN_NODE:
                    raise _misconfigured(tag, "is not a variable on the server")
            await self._learn_outputs(data_types)

    async def read(self) -> dict[Tag, Sample]:
        async with self._guard():
            values = await self._attributes(list(self._node_ids), ua.AttributeIds.Value)
        return {
            tag: Sample(
                found.Value.Value if found.Value else None,
                tag.scale,
                ""
                if found.StatusCode is None or found.StatusCode.is_good()
                else found.StatusCode.name,
                found.SourceTimestamp,
                found.ServerTimestamp,
            )
            for tag, found in values.items()
        }

    async def write(self, values: Mapping[Tag, Value]) -> dict[Tag, str]:
        """The nodes that refused, and why. No timestamp is sent, as many servers refuse one."""
        refused = {}
        async with self._guard():
            for tags in _batches(list(values)):
                variants = (
                    ua.Variant(values[tag], ua.VariantType[self.types[tag]]) for tag in tags
                )
                results = await self._client.uaclient.write_attributes(
                    [self._node_ids[tag] for tag in tags],
                    [ua.DataValue(variant, None) for variant in variants],
                    ua.AttributeIds.Value,
                )
                for tag, result in zip(tags, results, strict=True):
                    if result.name not in ("Good", "GoodCompletesAsynchronously"):
                        refused[tag] = result.name  # GoodClamped too: it is not the value sent.
        return refused

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 1.0)
            client.disconnect_socket()

    @contextlib.asynccontextmanager
    async def _guard(self) -> AsyncIterator[None]:
        try:
            yield
        except CycleError:
            await self.close()
            raise
        except Exception as error:  # asyncua has no one class for its own and its socket's errors.
            opened = bool(self._node_ids) and self.connected
            await self.close()
            cause = " ".join(str(error).split()) or type(error).__name__
            if self._credentials and not opened and not isinstance(error, ConnectionRefusedError):
                cause += ". Is server_certificate the server's, and does the server trust ours?"
            raise CycleError(Outcome.OPCUA_FAILED, f"{self._config.opcua.url}: {cause}") from error

    async def _new_client(self) -> Any:
        endpoint, credentials = self._config.opcua, self._credentials
        self._node_ids = {}
        client = Client(endpoint.url, _REQUEST_TIMEOUT_S, watchdog_intervall=_REQUEST_TIMEOUT_S)
        client.name = client.description = "Basepoint bridge"
        client.session_timeout = _SESSION_TIMEOUT_MS
        client.application_uri = (
            credentials.application_uri if credentials else "urn:basepoint:bridge"
        )
        if credentials:
            modes = ua.MessageSecurityMode
            await client.set_security(
                getattr(security_policies, f"SecurityPolicy{endpoint.policy}"),
                credentials.certificate,
                credentials.private_key,
                server_certificate=credentials.server_certificate,
                mode=modes.Sign if endpoint.security == "sign" else modes.SignAndEncrypt,
            )
            if endpoint.username and credentials.password:
                client.set_user(endpoint.username)
                client.set_password(credentials.password)
        return client

    async def _learn_outputs(self, data_types: Mapping[Tag, Any]) -> None:
        outputs = self._config.outputs()
        access = await self._attributes(outputs, ua.AttributeIds.UserAccessLevel)
        uses = Counter(self._node_ids.values())
        for tag in outputs:
            if uses[self._node_ids[tag]] > 1:
                raise _misconfigured(tag, "has another use, under another spelling")
            if not (access[tag].Value.Value or 0) & ua.AccessLevel.CurrentWrite.mask:
                raise _misconfigured(tag, "may not be written by this user")
            data_type = self._client.get_node(data_types[tag].Value.Value)
            name = (await data_type_to_variant_type(data_type)).name
            if name == "Variant":  # An abstract type, such as Number: keep to what it holds now.
                held = (await self._attributes([tag], ua.AttributeIds.Value))[tag].Value
                name = "Double" if held.Value is None else held.VariantType.name
            self.types[tag] = name

    async def _attributes(self, tags: Sequence[Tag], attribute: Any) -> dict[Tag, Any]:
        """A maximum age of zero asks the server to go to the device, and not to its cache."""
        found: dict[Tag, Any] = {}
        for batch in _batches(tags):
            request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Both)
            request.NodesToRead = [ua.ReadValueId(self._node_ids[tag], attribute) for tag in batch]
            found.update(zip(batch, await self._client.uaclient.read(request), strict=True))
        return found


def _batches(tags: Sequence[Tag]) -> list[Sequence[Tag]]:
    return [tags[at : at + _NODES_IN_A_REQUEST] for at in range(0, len(tags), _NODES_IN_A_REQUEST)]


def _node_id(tag: Tag, namespaces: list[str]) -> Any:
    text = tag.node_id
    if text.startswith("nsu="):
        uri, _, name = text.removeprefix("nsu=").partition(";")
        if uri not in namespaces:
            raise _misconfigured(tag, "is in a namespace that the server does not have")
        text = f"ns={namespaces.index(uri)};{name}"
    return ua.NodeId.from_string(text)


def _misconfigured(tag: Tag, fault: str) -> CycleError:
    return CycleError(Outcome.MISCONFIGURED, f"the node {tag.node_id} {fault}")

"""The calls that put, read, reset and delete plants."""

import hashlib
import time
from collections.abc import Callable

from basepoint.v1 import registry_pb2 as messages
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.control.formulation.state import carry_over
from basepoint_service.control.wire import encode_field
from basepoint_service.server import envelopes
from basepoint_service.server.jobs import Job
from basepoint_service.server.lanes import Urgency
from basepoint_service.server.plant_metrics import PlantMetrics
from basepoint_service.server.pool import Runner
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.stored_plants import StoredPlants
from basepoint_service.store.database import Purpose
from basepoint_service.store.records import Head, PlantVersion


class RegistryCalls:
    def __init__(self, plants: StoredPlants, pool: Runner, metrics: PlantMetrics) -> None:
        self._plants, self._store = plants, plants.store
        self._pool, self._metrics = pool, metrics

    def put_plant(self, rpc: Rpc, payload: bytes) -> bytes:
        definition = envelopes.read_put(payload).plant
        rpc.concerns(envelopes.read_plant(definition).id, "plant.id")
        self._pool.run(rpc, Job("check_plant", b"", definition), Urgency.BRIEF)
        return self.put_checked(rpc, Plant.FromString(definition)).SerializeToString()

    def put_checked(self, rpc: Rpc, plant: Plant) -> messages.PutPlantResponse:
        """Putting a plant as it already is changes nothing, so a retry or a restart is harmless."""
        definition = plant.SerializeToString(deterministic=True)
        digest = hashlib.sha256(definition).digest()

        def attempt() -> messages.PutPlantResponse | None:
            head = self._store.head(plant.id, Purpose.CONTROL)
            if head.digest == digest:
                return messages.PutPlantResponse(revision=head.revision, plant_version=head.version)
            version = PlantVersion(
                plant_id=plant.id,
                version=head.version + 1,
                stored_at_ns=time.time_ns(),
                caller=rpc.caller.name,
                unit_count=len(plant.units),
                description=plant.description.encode(),
                definition=definition,
            )
            state = carry_over(messages.PlantState.FromString(head.state), plant)
            rpc.check_alive()
            if not self._store.put(head, version, digest, state.SerializeToString()):
                return None
            return messages.PutPlantResponse(revision=head.revision, plant_version=version.version)

        response = self._plants.write(rpc, plant.id, attempt)
        rpc.facts["plant_version"] = response.plant_version
        return response

    def get_plant(self, rpc: Rpc, payload: bytes) -> bytes:
        request = messages.GetPlantRequest.FromString(payload)
        rpc.concerns(request.plant_id)
        head = self._plants.head(request.plant_id)
        number = request.plant_version if request.HasField("plant_version") else head.version
        version = self._plants.version(head.plant_id, number)
        response = messages.GetPlantResponse(
            revision=head.revision, plant_version=number, caller=version.caller
        )
        response.stored_at.FromNanoseconds(version.stored_at_ns)
        plant = encode_field(response.PLANT_FIELD_NUMBER, version.definition)
        return plant + response.SerializeToString()

    def list_plants(self, rpc: Rpc, payload: bytes) -> bytes:
        summaries = (
            messages.PlantSummary(
                id=listing.plant_id,
                description=listing.description.decode(),
                unit_count=listing.unit_count,
                revision=listing.revision,
                plant_version=listing.version,
            )
            for listing in self._store.listings()
            if rpc.caller.may_see(listing.plant_id)
        )
        return messages.ListPlantsResponse(plants=summaries).SerializeToString()

    def delete_plant(self, rpc: Rpc, payload: bytes) -> bytes:
        plant_id = messages.DeletePlantRequest.FromString(payload).plant_id
        self._change(rpc, plant_id, self._store.delete)
        self._metrics.forget(plant_id)
        return messages.DeletePlantResponse().SerializeToString()

    def get_state(self, rpc: Rpc, payload: bytes) -> bytes:
        plant_id = messages.GetStateRequest.FromString(payload).plant_id
        rpc.concerns(plant_id)
        head = self._plants.head(plant_id)
        response = messages.GetStateResponse(revision=head.revision)
        return response.SerializeToString() + encode_field(response.STATE_FIELD_NUMBER, head.state)

    def reset_state(self, rpc: Rpc, payload: bytes) -> bytes:
        plant_id = messages.ResetStateRequest.FromString(payload).plant_id
        head = self._change(rpc, plant_id, self._store.reset)
        return messages.ResetStateResponse(revision=head.revision).SerializeToString()

    def _change(self, rpc: Rpc, plant_id: str, swap: Callable[[Head, str, int], bool]) -> Head:
        def attempt() -> Head | None:
            head = self._plants.head(plant_id, Purpose.CONTROL)
            rpc.check_alive()
            return head if swap(head, rpc.caller.name, time.time_ns()) else None

        rpc.concerns(plant_id)
        return self._plants.write(rpc, plant_id, attempt)

"""Makes a process ready to answer its first call at full speed."""

from basepoint.v1 import plant_pb2
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.registry_pb2 import PlantState
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.dispatch import dispatch
from basepoint_service.solvers import registry, schedule


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, and take a call along its whole path."""
    registry.warm_up()
    schedule.warm_up()
    fuel = plant_pb2.Fuel(cost_per_hour=plant_pb2.Curve(linear=1, quadratic=1))
    units = [plant_pb2.Unit(id=name, min_mw=0, max_mw=1, fuels=[fuel]) for name in "AB"]
    call = Call(decode_plant(plant_pb2.Plant(units=units)), PlantState(), now_ns=0)
    for demand_mw, forecast_mw in ((1, []), (3, []), (1, [2])):
        dispatch(DispatchRequest(demand_mw=demand_mw, forecast_mw=forecast_mw), call)

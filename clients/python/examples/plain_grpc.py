"""Steps a pool with grpcio alone, as a client in any other language would.

It needs `grpcio-tools`, which generates the stubs from proto/. Start `aoii-gym serve`, then:
python plain_grpc.py 127.0.0.1:50051
"""

import struct
import sys
from pathlib import Path

import grpc

ENVIRONMENTS = 64
STEPS = 100

sys.path.append(str(Path(__file__).resolve().parents[3] / "proto"))
messages, services = grpc.protos_and_services("aoii/v1/environment.proto")

with grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)]) as channel:
    server = services.EnvironmentServiceStub(channel)
    pool = server.CreatePool(messages.CreatePoolRequest(environments=ENVIRONMENTS))
    server.Reset(messages.ResetRequest(pool_id=pool.pool_id, seed=0))

    # Arrays are packed little-endian bytes: one byte an action, and a float32 a reward.
    broadcast = bytes([pool.actions - 1] * ENVIRONMENTS)
    cost = 0.0
    for _ in range(STEPS):
        step = server.Step(messages.StepRequest(pool_id=pool.pool_id, actions=broadcast))
        cost -= sum(struct.unpack(f"<{ENVIRONMENTS}f", step.rewards))
    server.ClosePool(messages.ClosePoolRequest(pool_id=pool.pool_id))

print(f"always broadcasting costs {cost / (ENVIRONMENTS * STEPS):.6f} a slot")

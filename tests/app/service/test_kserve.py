"""KServe's own client, which lives in an environment of its own."""

import json

import numpy as np

import dielastic
from tests.support.networks import states
from tests.support.processes import succeed
from tests.support.tools import tool

CLIENT = """
import asyncio, json, sys
import httpx, numpy as np
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig
from kserve.protocol.infer_type import RequestedOutput

url, arrays = sys.argv[1], json.load(sys.stdin)

async def infer(client, binary, sign=1):
    inputs = []
    for name, values in arrays.items():
        inputs.append(InferInput(name, list(np.shape(values)), "FP64", parameters={"content_type": "np"}))
        inputs[-1].set_data_from_numpy(sign * np.array(values), binary_data=binary)
    outputs = [RequestedOutput(name, {"binary_data": True}) for name in ("P", "in_range")] if binary else None
    reply = await client.infer(url, InferRequest("ti", inputs, "7", request_outputs=outputs), "ti")
    return {"id": reply.id} | {each.name: each.as_numpy().tolist() for each in reply.outputs}

async def main():
    async with InferenceRESTClient(RESTConfig(protocol="v2")) as client:
        health = [await client.is_server_live(url), await client.is_server_ready(url)]
        health += [await client.is_model_ready(url, name) for name in ("ti", "absent")]
        replies = [await infer(client, binary) for binary in (False, True)]
        try:
            await infer(client, True, -1)
        except httpx.HTTPStatusError as error:
            print(json.dumps([health, *replies, str(error)]))

asyncio.run(main())
"""


def test_kserves_client_gets_the_engines_numbers_and_errors(server):
    F, d0 = states(5)
    arrays = json.dumps({"F": F.tolist(), "d0": d0.tolist()})
    output = succeed("-c", CLIENT, server.url, command=[tool("kserve-python")], input=arrays).stdout
    health, text, binary, error = json.loads(output)
    assert health == [True, True, True, False] and "det F ≤ 0" in error
    assert text.pop("id") == binary.pop("id") == "7"
    assert (list(text), list(binary)) == (["energy", "P", "e0", "tangent", "in_range"], ["P", "in_range"])
    expected = dielastic.load("ti").evaluate(F, d0, tangent=True)
    for name, values in [*text.items(), *binary.items()]:
        np.testing.assert_array_equal(values, getattr(expected, name), strict=True)

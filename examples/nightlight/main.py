import asyncio

from nightlight import NightLight

from aatled import Board

asyncio.run(NightLight(Board()).run())

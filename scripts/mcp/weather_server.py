"""An MCP server on the official Python SDK, for `check-mcp`."""

from mcp.server import MCPServer

server = MCPServer("weather")


def weather(city: str) -> str:
    """The weather in a city."""
    if city != "Oslo":
        raise ValueError(f"no station in {city}")
    return "3 degrees and sleet"


if __name__ == "__main__":
    server.add_tool(weather)
    server.run()

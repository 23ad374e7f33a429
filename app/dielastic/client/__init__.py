"""A model in a service, and the protocol that it shares with the service."""

from dielastic.client.remote_model import RemoteModel, connect

__all__ = ["RemoteModel", "connect"]

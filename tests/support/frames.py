"""PUBLISH frames, as the fast client writes and reads them."""

from zetanet.broker.mqtt.fast import deliver_publishes, publish_header


def publish_frame(topic, payload):
    return publish_header(topic, len(payload)) + payload


def split_publishes(data):
    messages = []
    return messages, deliver_publishes(data, lambda *message: messages.append(message))

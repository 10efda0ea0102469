"""The parts of Sparkplug B's Protobuf schema that the bridge uses, with the field numbers of the specification.

Google's protobuf library does the decoding, and skips the fields that are not declared here. The Sparkplug packages on
PyPI cannot be used, because each needs an old paho-mqtt or an old protobuf. The tests check this schema against one.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto

# Each field's name, number and type. A type in brackets is repeated. Text is declared as bytes, so that a name that
# is not UTF-8 spoils no more than its own metric.
_MESSAGES = {
    "PropertyValue": [("int_value", 3, "uint32"), ("long_value", 4, "uint64")],
    "PropertySet": [("keys", 1, "[bytes]"), ("values", 2, "[PropertyValue]")],
    "Template": [("metrics", 2, "[Metric]"), ("is_definition", 5, "bool")],
    "Metric": [
        ("name", 1, "bytes"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "PropertySet"),
        ("int_value", 10, "uint32"),
        ("long_value", 11, "uint64"),
        ("float_value", 12, "float"),
        ("double_value", 13, "double"),
        ("boolean_value", 14, "bool"),
        ("string_value", 15, "bytes"),
        ("template_value", 18, "Template"),
    ],
    "Payload": [
        ("timestamp", 1, "uint64"),
        ("metrics", 2, "[Metric]"),
        ("seq", 3, "uint64"),
        ("uuid", 4, "bytes"),
    ],
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, written in fields:
            kind = written.strip("[]")
            label = _Field.LABEL_OPTIONAL if kind == written else _Field.LABEL_REPEATED
            field = message.field.add(name=name, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(_Field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


PayloadMessage = _payload_class()

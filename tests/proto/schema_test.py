#!/usr/bin/python3
"""Pins the public schema: clients and saved snapshots depend on all of it.

A line may be added to schema.txt, but never changed or removed.
"""

import subprocess
import unittest
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import descriptor_pb2 as pb


def describe_enum(enum: pb.EnumDescriptorProto, scope: str) -> Iterator[str]:
    for value in enum.value:
        yield f"{scope}{enum.name}.{value.name} = {value.number}"


def describe_message(message: pb.DescriptorProto, scope: str) -> Iterator[str]:
    scope += message.name + "."
    for field in message.field:
        kind = field.type_name[1:] or field.Type.Name(field.type).removeprefix("TYPE_").lower()
        if field.label == field.LABEL_REPEATED:
            kind = f"repeated {kind}"
        elif field.proto3_optional:
            kind = f"optional {kind}"
        elif field.HasField("oneof_index"):
            kind = f"oneof {message.oneof_decl[field.oneof_index].name} {kind}"
        yield f"{scope}{field.name} = {field.number} {kind}"
    for nested in message.nested_type:
        yield from describe_message(nested, scope)
    for enum in message.enum_type:
        yield from describe_enum(enum, scope)


def describe_file(file: pb.FileDescriptorProto) -> Iterator[str]:
    yield f"import {file.name}"
    scope = file.package + "."
    for message in file.message_type:
        yield from describe_message(message, scope)
    for enum in file.enum_type:
        yield from describe_enum(enum, scope)
    for service in file.service:
        for call in service.method:
            reply = "stream " * call.server_streaming + call.output_type[1:]
            yield f"{scope}{service.name}/{call.name}({call.input_type[1:]}) {reply}"


def describe_schema() -> list[str]:
    compiled = subprocess.check_output(
        ["protoc", "-Iproto", "--descriptor_set_out=/dev/stdout", *sorted(Path("proto").rglob("*.proto"))])
    files = pb.FileDescriptorSet.FromString(compiled).file
    return [line for file in files for line in describe_file(file)]


class SchemaTest(unittest.TestCase):
    def test_is_as_pinned(self) -> None:
        self.assertCountEqual(describe_schema(), Path("tests/proto/schema.txt").read_text().splitlines())


if __name__ == "__main__":
    unittest.main()

"""Runs protoc, in this workspace or in one that imports it.

This folder is the import root, so a schema is `unitheap/v1/NAME.proto` to every
program, and cannot collide with one of the program's own.
"""

load("@rules_cc//cc:defs.bzl", "cc_library")

_PROTOC = Label("//third_party:protoc")

def cc_messages(name, src, imports = [], **kwargs):
    """A library with SRC.pb.h."""
    stem = src[:-len(".proto")]

    # The root is cut from the path that Bazel gives, because it moves when
    # another workspace imports this one.
    native.genrule(
        name = name + "_sources",
        srcs = [src] + imports,
        outs = [stem + ".pb.h", stem + ".pb.cc"],
        cmd = "path=$(location {src}); $(location {protoc}) -I$${{path%{src}}} --cpp_out=$(RULEDIR) {src}".format(
            src = src,
            protoc = _PROTOC,
        ),
        tools = [_PROTOC],
    )
    cc_library(
        name = name,
        srcs = [stem + ".pb.cc"],
        hdrs = [stem + ".pb.h"],
        includes = ["."],
        linkstatic = True,
        **kwargs
    )

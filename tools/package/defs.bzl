"""Gives the libraries the form in which users get them."""

load("@rules_cc//cc:defs.bzl", "cc_library")

# Where each public source folder's headers are installed.
_INSTALLED_FOLDERS = {
    "freelist/": "unitheap/freelist/",
    "vm_iface/": "unitheap/",
}

def _installed_path(header):
    path = header.owner.package + "/" + header.owner.name
    for source, installed in _INSTALLED_FOLDERS.items():
        if path.startswith(source):
            return installed + path[len(source):]
    fail(path + " is not in a public folder")

def _installed_headers_impl(ctx):
    outputs = []
    for library in ctx.attr.libraries:
        for header in library[CcInfo].compilation_context.direct_public_headers:
            output = ctx.actions.declare_file("include/" + _installed_path(header))
            ctx.actions.expand_template(
                template = header,
                output = output,
                substitutions = {
                    '#include "' + source: '#include "' + installed
                    for source, installed in _INSTALLED_FOLDERS.items()
                },
            )
            outputs.append(output)
    return DefaultInfo(files = depset(outputs))

_installed_headers = rule(
    implementation = _installed_headers_impl,
    attrs = {"libraries": attr.label_list(providers = [CcInfo])},
)

def public_library(name, libraries, deps = []):
    """Offers `libraries` to other workspaces, with headers under unitheap/.

    The target NAME_headers holds those headers alone.
    """
    _installed_headers(
        name = name + "_headers",
        libraries = libraries,
        visibility = ["//tools/package:__pkg__"],
    )
    cc_library(
        name = name,
        hdrs = [name + "_headers"],
        includes = ["include"],
        visibility = ["//visibility:public"],
        deps = libraries + deps,
    )

def _archive(ctx, inputs):
    objects = [
        object
        for input in inputs
        for library in input.libraries
        for object in library.pic_objects or library.objects
    ]
    archive = ctx.actions.declare_file("lib" + ctx.label.name + ".a")
    ctx.actions.run(
        executable = "ar",
        arguments = ["qcsD", archive.path] + [object.path for object in objects],
        inputs = objects,
        outputs = [archive],
        use_default_shell_env = True,
    )
    return archive

def _system_libraries(ctx, inputs):
    flags = [flag for input in inputs for flag in input.user_link_flags if flag.startswith("-l")]

    # What pkg_config_libraries found.
    files = [file for input in inputs for file in input.additional_inputs if file.extension == "flags"]
    output = ctx.actions.declare_file("lib" + ctx.label.name + ".libs")
    ctx.actions.run_shell(
        command = 'echo $(cat "$@" </dev/null) %s -lstdc++ -lm >%s' % (" ".join(flags), output.path),
        arguments = [file.path for file in files],
        inputs = files,
        outputs = [output],
        use_default_shell_env = True,
    )
    return output

def _static_library_impl(ctx):
    inputs = ctx.attr.library[CcInfo].linking_context.linker_inputs.to_list()
    return DefaultInfo(files = depset([_archive(ctx, inputs), _system_libraries(ctx, inputs)]))

static_library = rule(
    doc = """libNAME.a, with the objects of `library` and of all that it uses; and
    libNAME.libs, with the flags for the system's libraries that those need.""",
    implementation = _static_library_impl,
    attrs = {"library": attr.label(providers = [CcInfo])},
)

workspace(name = "unitheap")

load("//third_party:repositories.bzl", "unitheap_offline_repositories")

unitheap_offline_repositories()

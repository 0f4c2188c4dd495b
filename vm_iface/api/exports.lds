{
  global: uh_*;
  local: *;
};

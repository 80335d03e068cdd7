project('greet-meson', 'c', license: 'BSD-3-Clause')

data = get_option('prefix') / get_option('datadir') / 'greet-meson'
printer = shared_library('greet_meson', 'print.c', install: true)
executable(
  'greet-meson',
  'main.c',
  c_args: '-DGREETING="@0@"'.format(data / 'greeting.txt'),
  link_with: printer,
  install: true,
)
install_data('greeting.txt', install_dir: data)

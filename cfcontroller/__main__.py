from cfcontroller.cli import main

main()

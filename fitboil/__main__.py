from fitboil.cli import main

main()

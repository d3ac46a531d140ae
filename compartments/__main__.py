from compartments.cli import main

main()

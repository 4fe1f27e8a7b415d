from replanner.cli import main

main()

from aoii_gym_command import main

main()

package main

func Example() {
	main()
	// Output: Bob received "hello"
}

def test_a_word_in_the_title_outranks_the_same_word_in_the_text(portal):
    portal.add_document("Office notes", "The holiday rules and other matters, holiday pay among them.")
    portal.add_document("Holiday policy", "Everyone has thirty days of holiday a year.")
    portal.add_document("Holiday rota", "Who is away in which week of the summer.")
    assert portal.titles("holiday")[0] == "Holiday policy"
    assert portal.titles("holiday")[1] == "Holiday rota"


def test_partial_match_and_long_queries_need_half_of_five_keywords(portal):
    portal.add_document("Three", "ant bee cat")
    portal.add_document("Two", "ant bee")
    five = "ant bee cat dog eel"
    assert portal.titles(five) == portal.titles("ant bee cat dog", partialMatch=True) == []
    assert portal.titles(five, partialMatch=True) == portal.titles(lq=five) == ["Three"]
    assert portal.titles(five, partialMatch=True, partialMatchThreshold=2) == ["Three", "Two"]
    assert portal.titles(f"{five} -three", partialMatch=True, partialMatchThreshold="40%") == ["Two"]


def test_sorting_puts_documents_without_the_field_last(portal):
    portal.add_document("none")
    portal.add_document("Ten", size=10, date="2020-01-01")
    portal.add_document("nine", size=9, date="2021-01-01")
    assert portal.titles(sortCriteria="@size ascending") == ["nine", "Ten", "none"]
    assert portal.titles(sortCriteria="fielddescending", sortField="@size") == ["Ten", "nine", "none"]
    assert portal.titles(sortCriteria="date ascending") == ["Ten", "nine", "none"]
    assert portal.titles(sortCriteria="@title ascending") == ["nine", "none", "Ten"]
    assert portal.titles() == ["nine", "Ten", "none"]


def test_words_side_by_side_outrank_the_same_words_apart(portal):
    portal.add_document("A", "layer of the boundary")
    portal.add_document("B", "boundary layer of the")
    assert portal.titles("boundary layers") == ["B", "A"]


def test_a_rare_function_word_does_not_outweigh_the_subject(portal):
    portal.add_document("A", "what must be")
    for title in "BC":
        portal.add_document(title, "wing flutter tests")
    assert portal.titles(
        "what must flutter", partialMatch=True, partialMatchKeywords=1, partialMatchThreshold=1
    ) == ["B", "C", "A"]

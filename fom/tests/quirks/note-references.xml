<objectModel>
  <objects>
    <objectClass name="Boat" nameNotes="First">
      <attribute notes="First Second"><name notes="Second">Speed</name></attribute>
      <attribute noteReferences="First"><name noteReferences="First">Draught</name></attribute>
    </objectClass>
  </objects>
  <notes>
    <note name="First" semantics="Afloat."/>
    <note><label>Second</label><semantics>Through the water.</semantics></note>
  </notes>
</objectModel>

<objectModel name="Harbour" type="FOM">
  <objects>
    <objectClass name="HLAobjectRoot">
      <objectClass name="Boat"><attribute name="Speed" dataType="HLAfloat32BE"/></objectClass>
    </objectClass>
  </objects>
</objectModel>
